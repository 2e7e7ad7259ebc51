"""Flying the flights of `profiles.flights`: for `ladr simulate`, the demo, and on request."""
