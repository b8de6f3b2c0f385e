# Diesel against electric buses. Run it with:  sdvsp run scenario.yaml
#
# THE TOWN IS MADE UP, and so is its timetable. Put your own trips in trips.csv and your own
# coordinates in places.csv, or start from a feed:  sdvsp init FOLDER --gtfs FEED.zip
# The prices and the bus are examples for a 12 m bus in Europe. Replace them with your own.
# A key that is left out has no effect. Paths start at this file's folder.

name: "Made-up town"
currency: EUR

timetable:
  trips: trips.csv  # trip_id, line, from, to, start, end, km
  days_per_year: 365  # the days that share a year's purchase costs

places: places.csv  # place, name, lat, lon
depot: depot

deadheads:  # empty runs, estimated from the coordinates
  detour_factor: 1.3  # road km for each km in a straight line
  speed_kmh: 30
  # table: deadheads.csv  # your own: from, to, minutes, km
  # osm: city.osm.pbf  # or along the roads of an OpenStreetMap extract

vehicles:
  diesel:
    price: 275000
    lifetime_years: 14
    maintenance_per_km: 0.50
    litres_per_100km: 44.9
  electric:
    price: 420000  # without the battery
    lifetime_years: 14
    maintenance_per_km: 0.35
    battery:
      kwh: 500
      kwh_per_km: 1.48  # a figure to plan with, above the year's mean
      min_soc: 0.2  # the reserve that is never used
      price_per_kwh: 190
      lifetime_years: 7

chargers:  # by place. Add a terminal here to charge on the road
  depot:
    kw: 150
    efficiency: 0.95
    plug_price: 120000  # for as many plugs as the plan needs; `plugs: 10` would limit them
    lifetime_years: 20

drivers:
  wage_per_hour: 25
  max_shift_hours: 8

rules:
  min_layover_minutes: 2  # at a terminal, before each next trip
  turnaround_minutes: 10  # in the depot, between two duties

money:
  interest_rate: 0.04
  fuel_per_litre: 1.00
  electricity_per_kwh: 0.179
  demand_charge_per_kw_year: 55
  co2_kg_per_litre: 2.68
  co2_kg_per_kwh: 0.487

solver:  # each case stops at whichever comes first
  time_limit_seconds: 3
  gap: 0.005  # proven to cost at most 0.5% more than the best schedule

cases:  # changes to all of the above; null removes a key
  diesel: {vehicles.electric: null, chargers: null}
  electric: {vehicles.diesel: null}
  # mixed: {}  # the solver chooses the fleet
