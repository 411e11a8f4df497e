create table users (
  id bigint generated always as identity primary key,
  email text not null unique,
  last_login timestamptz not null default now()
);
