"""Views for people: terminal, page and workbook."""
