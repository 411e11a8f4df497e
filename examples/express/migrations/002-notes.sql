create table notes (
  id bigint generated always as identity primary key,
  user_id bigint not null references users,
  body bytea not null,
  summary text not null
);
