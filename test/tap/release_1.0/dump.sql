-- What pg_dump --no-owner wrote for setup.sql in qht 1.0, less its comments.  Never change it.

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE EXTENSION IF NOT EXISTS qht WITH SCHEMA public;

COMMENT ON EXTENSION qht IS 'find duplicates in endless streams, in fixed space';

SET default_tablespace = '';

SET default_table_access_method = qht;

CREATE TABLE public.a_filter (
    shard bigint,
    filter public.qht DEFAULT '0104012f800000000100000000000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e00000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000049531bedba20b321'::public.qht NOT NULL
);

SET default_table_access_method = heap;

CREATE TABLE public.later (
    id integer
);

CREATE VIEW public.attach_later AS
 SELECT public.qht_attach('public.later'::regclass, '{id}'::text[], (100)::bigint) AS qht_attach;

CREATE TABLE public.by_hand (
    id integer
);

CREATE VIEW public.detach_later AS
 SELECT (public.qht_detach('public.later'::regclass) IS NULL) AS done;

CREATE TABLE public.stored (
    value public.qht
);

CREATE VIEW public.known AS
 SELECT k.k
   FROM public.stored,
    generate_series(1, 9) k(k)
  WHERE (stored.value OPERATOR(public.@>) k.k);

CREATE TABLE public.marked (
    id integer,
    again boolean
);

SET default_table_access_method = qht;

CREATE TABLE public.plain_qht (
    shard bigint,
    filter public.qht DEFAULT '0104092f800000000100000000000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000f6e42b19f225c9de'::public.qht NOT NULL
);

CREATE VIEW public.one_filter AS
 SELECT qht_filter_info.target,
    qht_filter_info.key,
    qht_filter_info.on_duplicate,
    qht_filter_info.mark_column,
    qht_filter_info.forget_deleted,
    qht_filter_info.capacity,
    qht_filter_info.within,
    qht_filter_info.fpr,
    qht_filter_info.refresh,
    qht_filter_info.keyed,
    qht_filter_info.unlogged,
    qht_filter_info.bytes,
    qht_filter_info.keys,
    qht_filter_info.fill,
    qht_filter_info.let_through,
    qht_filter_info.stopped,
    qht_filter_info.early_evictions
   FROM public.qht_filter_info('public.plain_qht'::regclass) qht_filter_info(target, key, on_duplicate, mark_column, forget_deleted, capacity, within, fpr, refresh, keyed, unlogged, bytes, keys, fill, let_through, stopped, early_evictions);

CREATE TABLE public.parted (
    id integer,
    day integer DEFAULT 2
)
PARTITION BY LIST (day);

SET default_table_access_method = heap;

CREATE TABLE public.parted1 (
    id integer,
    day integer DEFAULT 2
);

CREATE TABLE public.parted2 (
    id integer,
    day integer DEFAULT 2
);

SET default_table_access_method = qht;

CREATE TABLE public.parted_qht (
    shard bigint,
    filter public.qht DEFAULT '0104012f800000000100000000000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e0080c3b72e340b0000000000000000000000000000000000000000000000000000000000000000000000000000000000b1ac08179ae4804b'::public.qht NOT NULL
);

SET default_table_access_method = heap;

CREATE TABLE public.plain (
    id integer,
    ref integer
);

SET default_table_access_method = qht;

CREATE TABLE public.seen (
    shard bigint,
    filter public.qht DEFAULT '0104012f800000000100000000000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e00000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000049531bedba20b321'::public.qht NOT NULL
);

CREATE VIEW public.sizes AS
 SELECT qht_filters.filter,
    qht_filters.target,
    qht_filters.key,
    qht_filters.on_duplicate,
    qht_filters.mark_column,
    qht_filters.forget_deleted,
    qht_filters.capacity,
    qht_filters.within,
    qht_filters.fpr,
    qht_filters.refresh,
    qht_filters.keyed,
    qht_filters.unlogged,
    qht_filters.bytes,
    qht_filters.keys,
    qht_filters.fill,
    qht_filters.let_through,
    qht_filters.stopped,
    qht_filters.early_evictions
   FROM public.qht_filters;

ALTER TABLE ONLY public.parted ATTACH PARTITION public.parted1 FOR VALUES IN (1);

ALTER TABLE ONLY public.parted ATTACH PARTITION public.parted2 FOR VALUES IN (2);

COPY public.a_filter (shard, filter) FROM stdin;
0	0104012f800000000100000001000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e0000000000000000010000000000000000000000000000000000000000000000000000000000000000000000a7cc106e045e0000000000000000476c806d38d42466
\.

COPY public.by_hand (id) FROM stdin;
1
\.

COPY public.later (id) FROM stdin;
\.

COPY public.marked (id, again) FROM stdin;
1	f
1	t
\.

COPY public.parted1 (id, day) FROM stdin;
1	1
\.

COPY public.parted2 (id, day) FROM stdin;
2	2
2	2
\.

COPY public.parted_qht (shard, filter) FROM stdin;
0	0104012f800000000100000002000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e0080c3b72e340b00010000000000000000000000000000000000000000000000000000000000000000000000a7cc106e045eb82d73dac305030000000000a53b68596234b82d73dac305030000000000000000001ca35d6aa5dc000a
\.

COPY public.plain (id, ref) FROM stdin;
1	1
2	2
3	3
4	4
5	5
\.

COPY public.plain_qht (shard, filter) FROM stdin;
0	0104092f800000000100000005000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e00000000000000000100000000000000000000000000000085aa42cf2eff5ba0ddc5f6566160975e0000000038c7c418f355000000009178a20f691900000000e4a610abd504000000003e3ac3e6253000000000e526a139e47a0000000000000000fd7a9ce18b6710d2
\.

COPY public.seen (shard, filter) FROM stdin;
0	0104012f800000000100000001000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e0000000000000000010000000000000000000000000000000000000000000000000000000000000000000000a7cc106e045e0000000000000000476c806d38d42466
\.

COPY public.stored (value) FROM stdin;
0104032f650000000100000005000000640000000000000011ea2d819997713d8dedb5a0f7c6b03e0000000000000000010000000000000000000000000000000000000000000000000000000000000000000000a7cc106e045e00000000a53b68596234000000005272f5e60c7300000000c492d773833d00000000df47d9e05a3200000000000000007db564f598e8c359
\.

ALTER TABLE ONLY public.plain
    ADD CONSTRAINT plain_ref_key UNIQUE (ref);

CREATE TRIGGER dedup BEFORE INSERT OR DELETE OR UPDATE ON public.by_hand FOR EACH ROW EXECUTE FUNCTION public.qht_dedup('seen', 'id');

CREATE TRIGGER qht_detach_first BEFORE UPDATE OF id, again OR TRUNCATE ON public.marked FOR EACH STATEMENT WHEN (('public.a_filter'::regclass IS NOT NULL)) EXECUTE FUNCTION public.qht_dedup('on_duplicate=mark', 'forget_deleted=false');

CREATE TRIGGER qht_detach_first BEFORE UPDATE OF id OR TRUNCATE ON public.parted FOR EACH STATEMENT WHEN (('public.parted_qht'::regclass IS NOT NULL)) EXECUTE FUNCTION public.qht_dedup('on_duplicate=skip', 'forget_deleted=true');

CREATE TRIGGER qht_detach_first BEFORE UPDATE OF id OR TRUNCATE ON public.plain FOR EACH STATEMENT WHEN (('public.plain_qht'::regclass IS NOT NULL)) EXECUTE FUNCTION public.qht_dedup('on_duplicate=skip', 'forget_deleted=true');

CREATE CONSTRAINT TRIGGER qht_target AFTER UPDATE ON public.a_filter FROM public.marked NOT DEFERRABLE INITIALLY IMMEDIATE FOR EACH ROW EXECUTE FUNCTION public.qht_dedup();

CREATE CONSTRAINT TRIGGER qht_target AFTER UPDATE ON public.parted_qht FROM public.parted NOT DEFERRABLE INITIALLY IMMEDIATE FOR EACH ROW EXECUTE FUNCTION public.qht_dedup();

CREATE CONSTRAINT TRIGGER qht_target AFTER UPDATE ON public.plain_qht FROM public.plain NOT DEFERRABLE INITIALLY IMMEDIATE FOR EACH ROW EXECUTE FUNCTION public.qht_dedup();

CREATE TRIGGER zz_qht_dedup BEFORE INSERT OR DELETE OR UPDATE ON public.marked FOR EACH ROW EXECUTE FUNCTION public.qht_dedup();

CREATE TRIGGER zz_qht_dedup BEFORE INSERT OR DELETE OR UPDATE ON public.parted FOR EACH ROW EXECUTE FUNCTION public.qht_dedup();

CREATE TRIGGER zz_qht_dedup BEFORE INSERT OR DELETE OR UPDATE ON public.plain FOR EACH ROW EXECUTE FUNCTION public.qht_dedup();

