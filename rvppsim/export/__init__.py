"""Results as a workbook, as LaTeX tables and as figures for print."""
