"""Labels against labels that the user trusts, and the settings that come closest to them."""
