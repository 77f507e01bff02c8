"""Held-out recall of Swing and of its rivals, for choosing settings.

`split` holds edges out, `methods` recommends from the rest, `measure` scores the recommendations
and `report` shows the scores.
"""
