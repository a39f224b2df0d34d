\echo Use "ALTER EXTENSION qht UPDATE TO '1.2'" to load this file. \quit
