"""Split a no-flash photograph into one image per light. `solve` joins the steps."""
