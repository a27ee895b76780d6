"""Users' own code and arrays: functions of the rods, states to start from, and kicks."""
