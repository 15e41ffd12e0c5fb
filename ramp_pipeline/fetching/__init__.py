"""Downloads of weather and power. All that comes of them is files under `data/fetched/`."""
