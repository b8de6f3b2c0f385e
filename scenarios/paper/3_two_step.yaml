# The paper's table 3: after an hour's charge in the depot, a bus goes out with a new driver.
# Its heuristic (3.6.3) chains the best duties; the joint optimum chooses duties and chains at once.
name: Reusing electric buses
timetable: {trips: weekday.csv}   # made up by timetable.py
deadheads: {table: deadheads.csv}
depot: garage
currency: EUR
solver: {gap: 0}

vehicles:
  electric: {fixed_cost: 100, cost_per_km: 2, battery: {hours: 8}}
drivers: {wage_per_hour: 30, max_shift_hours: 8}
rules: {reuse_buses: true, turnaround_minutes: 60}
chargers:
  garage: {minutes: 60}

cases:
  two-step: {solver.method: two_step}
  joint: {}

sweep:
  timetable.trips: [weekday.csv, saturday.csv, sunday.csv]
