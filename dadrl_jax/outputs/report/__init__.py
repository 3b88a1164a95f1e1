"""The report: one offline page that reads on a screen and prints on paper."""
