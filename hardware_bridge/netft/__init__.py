"""ATI's Net F/T force sensor over UDP, and its emulator."""
