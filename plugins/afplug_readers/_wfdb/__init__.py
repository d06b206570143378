"""The WFDB files that the readers `wfdb_record` and `wfdb_annotations` both parse."""
