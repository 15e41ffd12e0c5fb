"""Downloads of weather, power and outages. All that comes of them is files under `data/fetched/`."""
