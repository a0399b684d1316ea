"""List, judge and write the edits that other recognisers suggest, for the style that keeps the main input's."""
