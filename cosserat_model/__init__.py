"""The dynamic Cosserat rod model of a pneumatic soft actuator, and what every layer shares."""
