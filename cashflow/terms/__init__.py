"""Custodian profiles and fee schedules, and the dates and deadlines that follow from them."""
