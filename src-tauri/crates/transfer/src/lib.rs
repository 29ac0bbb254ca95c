//! Files over any async stream: confined writes and resume.
