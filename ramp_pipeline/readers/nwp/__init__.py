"""The steps of reading weather: files to rows, then points, units and issue times."""
