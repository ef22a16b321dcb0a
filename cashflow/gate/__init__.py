"""The pre-trade check, its holds and its HTTP face. Nothing here imports polars."""
