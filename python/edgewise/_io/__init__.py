"""Text tables, pictures, netCDF and figures. Nothing here knows an application."""
