"""One package per channel. Bindings translate; they hold no rules and no SQL."""
