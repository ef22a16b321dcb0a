"""The report page: one HTML file that works offline. What needs action is there without scripts too."""
