"""Any method, fitted and run: its forecast and episode tables, and their status."""
