/** Everything that a simpler reset gets wrong. */
export const AWKWARD_SCHEMA = String.raw`
create table keyless (n integer, t text);
insert into keyless values (1, 'twin'), (1, 'twin'), (2, null), (3, ''), (null, null);

create type mood as enum ('glad', 'sad');
create type pair as (a integer, b text);
create table typed (
  n integer, j json, b bytea, p point, g polygon, f float8, m money, i interval, d date, z timestamptz,
  a text[], e mood, c pair, x xml, r regclass, big text);
insert into typed values
  (1, '{"b": 1,  "a": [1.50], "b": 2}', '\x00ff5c', '(0.1,0.2)', '((0,0),(1,1),(1,0))', 0.1::float8 + 0.2, 12.34,
   '-1 day -2 hours', '2024-02-03', '2024-02-03 04:05:06.789012+02', '{NULL,"NULL","a,b",""}', 'glad', '(1,"x ""y""")',
   'text <b/>', 'keyless', (select string_agg(md5(n::text), '') from generate_series(1, 500) n)),
  (2, 'null', '', null, null, 'NaN', null, null, 'infinity', null, '[0:0]={z}', null, '(,)', null, null, E'\\\n\t"''');

create table computed (
  id integer generated always as identity primary key, dropped integer, n integer,
  stored integer generated always as (n * 2) stored);
do $$ begin
  if current_setting('server_version_num')::int >= 180000 then
    execute 'alter table computed add virtual integer generated always as (n * 3) virtual';
  end if;
end $$;
insert into computed (n) values (1), (2), (3);
alter table computed drop dropped, add later text default 'filled in';

create table parted (id serial, n integer) partition by range (n);
create table parted_low partition of parted for values from (minvalue) to (3);
create table parted_high (n integer, id integer not null) partition by list (n);
create table parted_rest partition of parted_high default;
alter table parted attach partition parted_high default;
insert into parted (n) values (1), (2), (3), (4);

create table base (n integer);
create table derived (extra text) inherits (base);
insert into base values (1), (2);
insert into derived values (1, 'a'), (3, 'b');

create table hen (id serial primary key, n integer, egg integer);
create table egg (id serial primary key, n integer, hen integer references hen on delete cascade on update cascade);
insert into hen (n, egg) values (1, 1), (2, 2), (3, null);
insert into egg (n, hen) values (1, 1), (2, 2), (3, 1);
alter table hen add foreign key (egg) references egg on delete set null;

create schema "Odd Schema";
create table "Odd Schema"."a.b ""%s"" $$" ("select" serial, n integer unique, r integer, t integer);
insert into "Odd Schema"."a.b ""%s"" $$" (n) values (1), (2);

create table audit (id bigserial, n integer, operation text);
create table audited (n integer, touched integer default 0);
create function audit() returns trigger language plpgsql as $$
begin
  insert into public.audit (n, operation) values (coalesce(new.n, old.n), tg_op);
  if tg_op = 'DELETE' then return old; end if;
  new.touched := new.touched + 1;
  return new;
end $$;
create trigger audit before insert or update or delete on audited for each row execute function audit();
insert into audited values (1), (2), (3);

create unlogged table scratch (n integer);
create table columnless ();
insert into columnless default values;

create sequence unused start 5;
create sequence cached cache 10;
create sequence falling increment -1;
select nextval('falling');
`;

/** The tables with an integer column `n`. */
export const TABLES = [
  ...'keyless typed computed parted parted_low parted_high base derived hen egg audit audited scratch'.split(' '),
  '"Odd Schema"."a.b ""%s"" $$"',
];
