"""The options that the commands share: their table, their checked form, and their record."""
