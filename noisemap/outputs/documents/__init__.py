"""Makes the maps, the plots, the report and the workbook."""
