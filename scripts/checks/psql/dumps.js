/** A database with what makes a dump hard to read back. */
export const shopSql = String.raw`
  create extension citext;
  create schema "Back Office";
  create type mood as enum ('calm', 'it''s; fine');
  create table customer (id serial primary key, name citext not null, note text, mood mood, joined date, favourite bigint);
  create table "Back Office".sale (
    id bigint generated always as identity primary key, customer integer references customer,
    price numeric, doubled numeric generated always as (price * 2) stored, receipt bytea, details jsonb);
  alter table customer add foreign key (favourite) references "Back Office".sale;
  create table event (kind text) partition by list (kind);
  create table other_event partition of event default;
  create view recent as select * from customer where joined > now() - interval '1 day';
  create function greet(name text) returns text language plpgsql as $body$ begin return name || $$; $$; end $body$;
  create function sign_of(n integer) returns integer begin atomic select case when n < 0 then -1 else 1 end; end;
  create rule twice as on delete to other_event do also (select 1; select 2);
  alter table customer enable row level security;
  create policy own on customer to pg_monitor using (name = current_user::citext);
  grant select on customer to pg_monitor;
  comment on table customer is E'First line;\n\\c other\n-- last line';

  insert into customer (name, note, mood, joined) values
    ('Zoë', E'Dear Ada,\r\nthank you.\rBye\n\\.\n', 'it''s; fine', '2020-02-03'), ('Today', E':name \\ \t $$', null, null);
  insert into "Back Office".sale (customer, price, receipt, details) values (1, 0.10, '\x00ff0d0a', '{"a": "b\n"}');
  insert into event values ('now');
  create materialized view total as select sum(price) from "Back Office".sale;
  select lo_from_bytea(4242, 'large');`;

/** The options of pg_dump, for each file of a form. */
export const dumpForms = [
  ['--format=plain'],
  ['--clean'],
  ['--clean --if-exists'],
  ['--create'],
  ['--create --clean'],
  ['--create --clean --if-exists'],
  ['--inserts'],
  ['--column-inserts'],
  ['--rows-per-insert=10 --on-conflict-do-nothing'],
  ['--compress=6'],
  ['--encoding=LATIN1'],
  ['--encoding=WIN1252 --inserts'],
  ['--no-owner --verbose'],
  ['--use-set-session-authorization'],
  ['--quote-all-identifiers --clean'],
  ['--disable-dollar-quoting'],
  ['--load-via-partition-root'],
  ['--section=pre-data', '--section=data', '--section=post-data'],
  ['--section=pre-data', '--section=data --inserts --disable-triggers', '--section=post-data'],
];
