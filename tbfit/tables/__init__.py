"""Tables as people save them, turned into tidy counts. `read.py` is the way in."""
