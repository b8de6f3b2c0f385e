# The paper's table 2: electric buses that last 8 hours and cannot go out again that day.
name: Electric buses
timetable: {trips: weekday.csv}   # made up by timetable.py
deadheads: {table: deadheads.csv}
depot: garage
currency: EUR
solver: {gap: 0}

vehicles:
  electric: {fixed_cost: 100, cost_per_km: 2, battery: {hours: 8}}
drivers: {wage_per_hour: 30, max_shift_hours: 8}
rules: {reuse_buses: false}

sweep:
  timetable.trips: [weekday.csv, saturday.csv, sunday.csv]
