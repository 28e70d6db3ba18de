# The paper's setpoint: 60, 30 and 0 kPa on the default robot.
format_version: 1
signal: setpoint
setpoint: [0.857142857143, 0.428571428571, 0]
duration: 5
