# Valve and sensor calibration for softrod. Fill in every blank: 0 V may open a valve fully.
#
# Take the robot off. Connect a rigid tank with a reference gauge in its place, rated for the
# supply. Drive each valve's amplifier from a bench supply or from TwinCAT. For each chamber:
#  1. With the tank open to the air, read the sensor: ambient_volts.
#  2. Fill the tank and read gauge and sensor: pascals_per_volt = pressure / change in volts.
#  3. Find the two voltages at which the half-full tank just begins to fill and to empty.
#     Their middle is neutral_volts, and half their distance is deadband_volts.
#  4. Note which way fills (polarity), and a voltage that empties the tank fast (vent_volts).
# Channels count on from terminal to terminal: 5 is the first of the second EL4004 (or EL3164)
# from the coupler. Then run `softrod check --set ethercat.calibration=THIS_FILE` with your --robot.
format_version: 2
supply_shut_off: true        # true: the air supply is shut whenever softrod starts or the terminals lose power
chamber_1:
  valve_channel: 1           # The EL4004 output, counted from 1
  neutral_volts: 5.0         # The valve is closed
  deadband_volts: 0.1        # No flow this far either side of neutral
  polarity: 1                # 1 if more volts fill, -1 if they empty
  vent_volts: 0.4            # The valve is wide open to the air
  sensor_channel: 1          # The EL3164 input, counted from 1
  ambient_volts: 3.4493      # The sensor, open to the air
  pascals_per_volt: 41368.6  # The sensor's slope, Pa/V
  lowest_volts: 0.9          # Below this the sensor is unplugged
  highest_volts: 5.95        # Just under where the sensor saturates
chamber_2:
  valve_channel: 2           # The EL4004 output, counted from 1
  neutral_volts: 4.8         # The valve is closed
  deadband_volts: 0.1        # No flow this far either side of neutral
  polarity: -1               # 1 if more volts fill, -1 if they empty
  vent_volts: 9.4            # The valve is wide open to the air
  sensor_channel: 2          # The EL3164 input, counted from 1
  ambient_volts: 3.4493      # The sensor, open to the air
  pascals_per_volt: 41368.6  # The sensor's slope, Pa/V
  lowest_volts: 0.9          # Below this the sensor is unplugged
  highest_volts: 5.95        # Just under where the sensor saturates
chamber_3:
  valve_channel: 3           # The EL4004 output, counted from 1
  neutral_volts: 5.2         # The valve is closed
  deadband_volts: 0.1        # No flow this far either side of neutral
  polarity: 1                # 1 if more volts fill, -1 if they empty
  vent_volts: 0.6            # The valve is wide open to the air
  sensor_channel: 3          # The EL3164 input, counted from 1
  ambient_volts: 3.4493      # The sensor, open to the air
  pascals_per_volt: 41368.6  # The sensor's slope, Pa/V
  lowest_volts: 0.9          # Below this the sensor is unplugged
  highest_volts: 5.95        # Just under where the sensor saturates
chamber_4:
  valve_channel: 4           # The EL4004 output, counted from 1
  neutral_volts: 5.0         # The valve is closed
  deadband_volts: 0.1        # No flow this far either side of neutral
  polarity: 1                # 1 if more volts fill, -1 if they empty
  vent_volts: 0.4            # The valve is wide open to the air
  sensor_channel: 4          # The EL3164 input, counted from 1
  ambient_volts: 3.4493      # The sensor, open to the air
  pascals_per_volt: 41368.6  # The sensor's slope, Pa/V
  lowest_volts: 0.9          # Below this the sensor is unplugged
  highest_volts: 5.95        # Just under where the sensor saturates
chamber_5:
  valve_channel: 5           # The EL4004 output, counted from 1
  neutral_volts: 4.8         # The valve is closed
  deadband_volts: 0.1        # No flow this far either side of neutral
  polarity: -1               # 1 if more volts fill, -1 if they empty
  vent_volts: 9.4            # The valve is wide open to the air
  sensor_channel: 5          # The EL3164 input, counted from 1
  ambient_volts: 3.4493      # The sensor, open to the air
  pascals_per_volt: 41368.6  # The sensor's slope, Pa/V
  lowest_volts: 0.9          # Below this the sensor is unplugged
  highest_volts: 5.95        # Just under where the sensor saturates
chamber_6:
  valve_channel: 6           # The EL4004 output, counted from 1
  neutral_volts: 5.2         # The valve is closed
  deadband_volts: 0.1        # No flow this far either side of neutral
  polarity: 1                # 1 if more volts fill, -1 if they empty
  vent_volts: 0.6            # The valve is wide open to the air
  sensor_channel: 6          # The EL3164 input, counted from 1
  ambient_volts: 3.4493      # The sensor, open to the air
  pascals_per_volt: 41368.6  # The sensor's slope, Pa/V
  lowest_volts: 0.9          # Below this the sensor is unplugged
  highest_volts: 5.95        # Just under where the sensor saturates
chamber_7:
  valve_channel: 7           # The EL4004 output, counted from 1
  neutral_volts: 5.0         # The valve is closed
  deadband_volts: 0.1        # No flow this far either side of neutral
  polarity: 1                # 1 if more volts fill, -1 if they empty
  vent_volts: 0.4            # The valve is wide open to the air
  sensor_channel: 7          # The EL3164 input, counted from 1
  ambient_volts: 3.4493      # The sensor, open to the air
  pascals_per_volt: 41368.6  # The sensor's slope, Pa/V
  lowest_volts: 0.9          # Below this the sensor is unplugged
  highest_volts: 5.95        # Just under where the sensor saturates
