\echo Use "ALTER EXTENSION qht UPDATE TO '1.1'" to load this file. \quit
