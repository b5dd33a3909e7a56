"""The page, workbook and files of the bids for one gate."""
