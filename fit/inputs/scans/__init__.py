"""3D scans: reads them, films them with virtual cameras, and deforms the fitted mesh onto them (MANO)."""
