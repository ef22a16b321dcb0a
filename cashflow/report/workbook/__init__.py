"""The cash sheet (头寸表) as a workbook."""
