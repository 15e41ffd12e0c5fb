"""From the user's files to validated, cleaned and labelled tables.

1. `downloads` fetches files, and `staging` parses each file once. `parsed_files` reads the parsed copies.
2. `preflight` finds the months that need work, and refuses hopeless input.
3. `raw_tables`, `outage_tables` and `clean_tables` build the monthly tables. Each is a `table_asset.TableAsset`.
4. `table_checks` lists each table's check. `validation` runs it, and `data_docs` keeps its pages.
5. `data_warnings` and `run_coverage` review the whole history, and only warn.
"""
