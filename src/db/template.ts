import type { SQL, SQLWrapper } from 'drizzle-orm';
import { PgDialect } from 'drizzle-orm/pg-core';

export interface Compiled {
  sql: string;
  params: unknown[];
}

const dialect = new PgDialect();

export const compile = (query: SQLWrapper): Compiled => dialect.sqlToQuery(query.getSQL());

/** A value or, in a template, the way to read it at each run. */
export type Param<Value> = Value | ((input: never) => Value);

export function mapParam<From extends object, To>(param: Param<From>, map: (value: From) => To): Param<To> {
  return typeof param === 'function' ? (input: never) => map(param(input)) : map(param);
}

/** Compiles a statement once, for those that run so often that building their text would show. */
export function template<Input>(build: (input: Param<Input>) => SQL): (input: Input) => Compiled {
  const { sql, params } = compile(build((input) => input));
  // A parameter that stands in several places, such as the time, is read once.
  const distinct = [...new Set(params)];
  const places = params.map((param) => distinct.indexOf(param));
  return (input) => {
    const values = distinct.map((param) => (typeof param === 'function' ? param(input) : param));
    return { sql, params: places.map((place) => values[place]) };
  };
}
