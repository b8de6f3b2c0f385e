# The paper's table 4: what is a longer-lasting battery worth?
name: Battery life
timetable: {trips: weekday.csv}   # made up by timetable.py
deadheads: {table: deadheads.csv}
depot: garage
currency: EUR
solver: {gap: 0}

vehicles:
  electric: {fixed_cost: 100, cost_per_km: 2, battery: {hours: 8}}
# No limit on shifts, or it would hide all that a battery of more than 8 hours brings.
drivers: {wage_per_hour: 30}
rules: {reuse_buses: false}

sweep:
  vehicles.electric.battery.hours: [6, 7, 8, 9, 10]
  timetable.trips: [weekday.csv, saturday.csv, sunday.csv]
