"""Open days and day arithmetic for the Chinese settlement calendars. Private to `cashflow`."""
