"""Sites: their coordinate columns, their geometry, and pairs of them."""
