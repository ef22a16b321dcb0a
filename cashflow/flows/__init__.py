"""Tables to signed flows, one module per source of cash."""
