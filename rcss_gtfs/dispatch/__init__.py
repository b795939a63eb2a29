"""Live advice on which bus should wait for which, from GTFS-Realtime."""
