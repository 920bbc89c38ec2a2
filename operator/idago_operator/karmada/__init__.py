"""Many clusters behind a Karmada hub. `hub` reads them, and `driver` writes to them."""
