"""What a survey hands in: the report, the workbook and the CSV."""
