# The paper's table 6 (3.5): one charger on the road, which takes an hour. Where should it stand?
name: A charger on the road
timetable: {trips: weekday.csv}   # made up by timetable.py
deadheads: {table: deadheads.csv}
depot: garage
currency: EUR
solver: {gap: 0}

vehicles:
  electric: {fixed_cost: 100, cost_per_km: 2, battery: {hours: 8}}
drivers: {wage_per_hour: 30}   # the paper lifts the limit on shifts here
rules:
  reuse_buses: false
  charging_detours: false      # a bus charges only where its last trip ended

cases:
  none: {}
  A: {chargers.A: {minutes: 60}}
  B: {chargers.B: {minutes: 60}}
  C: {chargers.C: {minutes: 60}}
  D: {chargers.D: {minutes: 60}}

sweep:
  timetable.trips: [weekday.csv, saturday.csv, sunday.csv]
