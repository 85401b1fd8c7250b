"""What the menus and keys do. `table.py` assembles these modules into the one table of actions."""
