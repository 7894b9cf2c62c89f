"""PSS/E power flow data (`.raw`), versions 29 to 35."""
