"""Regulators behind a microcontroller on a serial port."""
