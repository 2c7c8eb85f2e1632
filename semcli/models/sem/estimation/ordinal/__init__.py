"""Ordinal variables as normal ones cut at thresholds, estimated in three stages (Muthén 1984)."""
