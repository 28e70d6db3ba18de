"""The pressure loop on Beckhoff EtherCAT terminals, and their emulator."""
