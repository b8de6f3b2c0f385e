# The paper's table 5 (3.4): an electric bus costs more to own and less to run, and is slower.
# The timetable fixes the trips' times, so the speeds apply to empty runs.
name: A mixed fleet
timetable: {trips: weekday.csv}   # made up by timetable.py
deadheads: {table: deadheads.csv}
depot: garage
currency: EUR
solver: {gap: 0}

vehicles:
  regular: {fixed_cost: 100, cost_per_km: 6, deadhead_speed_kmh: 8}
  electric: {fixed_cost: 150, cost_per_km: 2, deadhead_speed_kmh: 5, battery: {hours: 8}}
drivers: {wage_per_hour: 30, max_shift_hours: 8}
rules: {reuse_buses: false}

cases:
  mixed: {}
  regular only: {vehicles.electric: null}
  electric only: {vehicles.regular: null}

sweep:
  timetable.trips: [weekday.csv, saturday.csv, sunday.csv]
