create table users (
  id serial primary key,
  name text not null unique,
  "passwordHash" text not null,
  role text not null default 'member',
  logins text not null default ''
);
create table notes (id serial primary key, owner text not null, body text not null);
create table counters (name text primary key, count integer not null default 0);
