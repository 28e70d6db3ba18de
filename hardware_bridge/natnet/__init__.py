"""OptiTrack's NatNet protocol: its packets, a client, and an emulated Motive."""
