"""Text files as people and spreadsheets save them: `lines` decodes, `cells` finds the numbers."""
