"""What a national plan delivers: tables, a workbook, a page and its maps."""
