"""The effects stage: what the calendar, holidays, events and inputs do to a series. It wraps any family."""
