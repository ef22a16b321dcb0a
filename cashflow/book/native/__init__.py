"""Files in the layouts of CSDC, registrars and valuation systems."""
