// Your bench. This is the only file to edit. Pressures are gauge pascals.
#pragma once

#define CHAMBERS 3       // 1 to 12, as in the robot file
#define LIMIT_PA 70000   // no output ever exceeds this; at least robot.max_pressure
#define TIMEOUT_MS 250   // vent when no valid line has come for this long
#define BAUD 115200      // as serial.baud

// Outputs. A regulator must vent at 0 V, and set FULL_SCALE_PA at the board's full output.
#define USE_MCP4725 0                      // 0: filtered PWM, 8 bits. 1: I2C converters, 12 bits
#define PWM_PINS {9, 10, 3}                // one for each chamber
#define MCP4725_ADDRESSES {0x60, 0x61, 0x62}
#define FULL_SCALE_PA 100000

// Gauges. The values below are for 0.5 to 4.5 V over 0 to 100 kPa, read as 0 to 1023 over 5 V.
#define HAS_GAUGES 1                       // 0 needs valves.gauges=false
#define GAUGE_PINS {A0, A1, A2}
#define GAUGE_ZERO_COUNTS 102.3            // analogRead of a vented chamber
#define GAUGE_PA_PER_COUNT 122.2
