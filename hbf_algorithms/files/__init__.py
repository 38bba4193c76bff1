"""Users' channel files.

A container (``matlab``, ``hdf5``, ``numpy_files``, ``zarr_store``, ``text``) lists a file's arrays;
``variables`` and ``axes`` settle which array holds the channel and how; ``view`` reads it;
``channel_file`` joins the files of a folder, draws users and normalises.
"""
