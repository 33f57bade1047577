"""What users call: ``segment``, its ``Result``, and the ``Session`` that edits one."""
