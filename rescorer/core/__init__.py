"""This part holds the records, text handling, errors and limits that every other part uses."""
