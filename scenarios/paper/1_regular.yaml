# The paper's table 1: regular buses, by its flow model (3.2) and its set covering model (3.3).
name: Regular buses, by flow and by set covering
timetable: {trips: weekday.csv}   # made up by timetable.py
deadheads: {table: deadheads.csv}
depot: garage
currency: EUR
solver: {gap: 0}

vehicles:
  regular: {fixed_cost: 100, cost_per_km: 2}
drivers: {wage_per_hour: 30}
rules:
  max_gap_minutes: 50
  reuse_buses: false   # bus and driver stay together

cases:
  flow: {solver.method: flow}
  set covering: {solver.method: set_covering}

sweep:
  timetable.trips: [weekday.csv, saturday.csv, sunday.csv]
