"""Each reason to doubt a fit. `_list.py` names them all. Private."""
