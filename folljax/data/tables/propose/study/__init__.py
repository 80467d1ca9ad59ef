"""Rules on several tables: which make one study, and what their titles say."""
