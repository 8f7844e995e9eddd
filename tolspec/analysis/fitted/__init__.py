"""Requirements whose parts are shimmed or matched. Other runs load none of this."""
