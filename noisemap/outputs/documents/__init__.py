"""Maps, plots, the report and the workbook."""
