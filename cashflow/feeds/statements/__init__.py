"""Bank statements (流水): from a sheet to each account's lines, in an order that the running balance proves."""
