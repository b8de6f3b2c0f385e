# Beside the paper's table 6: the same chargers, but a shorter stop gives a part of the charge.
name: Partial recharging on the road
timetable: {trips: weekday.csv}   # made up by timetable.py
deadheads: {table: deadheads.csv}
depot: garage
currency: EUR
solver: {gap: 0}

vehicles:
  electric:
    fixed_cost: 100
    cost_per_km: 2
    # The paper's battery in kWh: it drains by the clock alone in 8 hours, and 240 kW fill it in one.
    battery: {kwh: 240, kwh_per_km: 0, hvac_kw: 30}
drivers: {wage_per_hour: 30}   # the paper lifts the limit on shifts here
rules:
  reuse_buses: false
  charging_detours: false      # a bus charges only where its last trip ended

cases:
  A: {chargers.A: {kw: 240}}
  B: {chargers.B: {kw: 240}}
  C: {chargers.C: {kw: 240}}
  D: {chargers.D: {kw: 240}}

sweep:
  timetable.trips: [weekday.csv, saturday.csv, sunday.csv]
