"""The reports' figures. Each module describes some as `Chart`s, which are drawn only on demand."""
